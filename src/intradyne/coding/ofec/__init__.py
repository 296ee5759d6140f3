"""oFEC, the code of OpenROADM, OpenZR+ and 800ZR."""
