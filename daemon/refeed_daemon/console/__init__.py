"""The operator's web console. Its files are in `static`, and it uses only the HTTP API."""
