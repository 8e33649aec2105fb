"""Files as people save them: locations, sites, zones and distances."""
