"""The [beam] table: how the array is driven."""
