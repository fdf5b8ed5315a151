"""The customer's pages: plain forms and links, rendered on the server."""
