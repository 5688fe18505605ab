"""Telling people about their jobs, by e-mail and webhook."""
