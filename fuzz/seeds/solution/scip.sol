solution status: optimal solution found
objective value: 3
x 1 	(obj:1)
y 2
z 1
