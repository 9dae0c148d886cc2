"""The best that a skilled user would write in an hour, at our accuracy and on the same cores."""
