"""Moving an account between servers: receiving one, and the command that fetches one."""
