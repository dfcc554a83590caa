"""Reading a plankton survey: its tows, their catches, the strata and the adults."""
