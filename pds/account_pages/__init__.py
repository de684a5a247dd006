"""The pages under /account, for someone who is signed in."""
