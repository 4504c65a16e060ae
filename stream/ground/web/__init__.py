"""The operator's page, and the API under it. Only `api` and `server` need aiohttp."""
