"""The tests by which prosthetists judge a fitting. The wearer drives the hand in them, through the law and the gate."""
