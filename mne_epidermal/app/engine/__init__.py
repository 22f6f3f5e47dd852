"""Study files, jobs, stored results and workers."""
