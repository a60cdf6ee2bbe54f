"""The resources, the driver protocol, and reading manifests."""
