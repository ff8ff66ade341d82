"""From one optimised block to a whole test, the shortest test, and a series of tests."""
