"""Reading a site's YAML file into the schema in `hres_lib.site`."""
