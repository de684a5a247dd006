"""Backups: the archive format, writing one while serving, and restoring from one."""
