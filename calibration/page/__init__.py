"""The web pages for the clinician and the wearer."""
