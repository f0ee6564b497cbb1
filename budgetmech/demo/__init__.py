"""The demo: a local S3 server, synthetic bids and the shipped DAG."""
