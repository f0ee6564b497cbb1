"""What the Compose stack and the cluster proof need. It is not part of the package."""
