"""Binary formats, most of them through their field's library."""
