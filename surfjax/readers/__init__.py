"""Files and services to canonical names, units and UTC."""
