"""The kernel for routes, tools and crews."""
