"""Every kind of file that swathsift reads or writes."""
