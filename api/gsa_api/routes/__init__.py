"""The routes under /api/v1, one module for each kind of thing."""

PREFIX = "/api/v1"
