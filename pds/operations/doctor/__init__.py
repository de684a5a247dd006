"""The checks of `pds doctor`. Each looks from outside, changes nothing, and says how to mend."""
