"""The asyncio service: the pipeline between a sensor's feed and the downlink."""
