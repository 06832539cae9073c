Model status
Optimal

# Primal solution values
Feasible
Objective 3
# Columns 3
x 1
y 2
z 1
# Rows 1
r 3

# Dual solution values
None
