"""Agents that enrol with a key of their own, by the WelcomeMat protocol."""
