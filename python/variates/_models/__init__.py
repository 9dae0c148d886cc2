"""What vectors, series and fields share: their state, their file, their summary and their draws."""
