# Reads the length of a step and the inflow. A tenth of the water leaves in each second.
BEGIN { print "RESERVOIR 1.0"; level = 10 }
{ level += $1 * ($2 - level / 10); print "LEVEL", level }
