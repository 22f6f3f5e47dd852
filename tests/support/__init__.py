"""What tests and benchmarks share: data, known truths, browsers, clusters and faults."""
