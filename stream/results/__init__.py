"""What is read out of a store: regions, finds, exports and merged stores."""
