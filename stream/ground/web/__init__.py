"""The operator's page, and the API under it. Only `api`, `guards` and `server` need aiohttp."""
