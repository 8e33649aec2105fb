"""Which free vehicle should drive where: the relocation problem of ambulances and of taxis alike.

`response.py` says what the next requests can expect of vehicles that stand in given places.
`search.py` moves them for as long as that gains more than the driving costs, within `rules.py`.
`adviser.py` sets the prices, and is where to start.
"""
