"""Outgoing email: settings, message texts and the back ends that deliver them."""
