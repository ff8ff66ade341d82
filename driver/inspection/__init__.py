"""The simulation, design and fit problems as Pyomo models, and what their structure is."""
