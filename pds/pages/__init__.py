"""The pages that people see in a browser: server-rendered, with no outside assets."""
