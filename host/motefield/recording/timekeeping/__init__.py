"""The time of each record, worked out on the host whenever a recording is read.

A mote has no calendar. `evidence` keeps what bears on time while records are stored. `mote_time` joins the
motes' clocks into time bases, within which the time between any two records is known. `host_time` dates each
by the records that a host saw arrive, and `times` answers the questions. One that no host saw has no date.
"""
