"""Device files, stimulus logs and images into a dataset."""
