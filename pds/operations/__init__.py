"""Setting a server up for the public network, and finding what is wrong with one."""
