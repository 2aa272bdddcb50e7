"""The methods of Davidescu (2019), "The Capacitated Spanning Forest Problem", for real loads."""
