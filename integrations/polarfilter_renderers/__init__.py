"""Private adapters that drive renderers for polarfilter."""
