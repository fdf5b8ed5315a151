"""The month close and its reports."""
