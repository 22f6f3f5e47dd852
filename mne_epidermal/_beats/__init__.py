"""What the heart's analyses and the pulse remover share: rhythm, and the model of a beat."""
