"""The topology of docker-compose.yml as plain processes, put through faults: `make cluster`."""
