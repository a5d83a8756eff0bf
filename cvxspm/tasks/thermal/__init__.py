"""Two temperatures: did the spectrum change?"""
