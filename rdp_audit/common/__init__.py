"""Small tools that several folders share."""
