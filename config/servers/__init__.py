"""The embedded PostgreSQL and Valkey servers. docs/architecture.md explains who stops them."""
