/* Simulation code written by bttc.
 *
 *     cc -O2 FILE.c -lm -o simulate
 *     ./simulate --event '1 open 7-8:1' --until 12 --sample 0.01 > trajectory.csv
 *
 * A point x holds one value per slot. residual(x, out) gives the derivatives of the STATES, then the
 * algebraic equations. jacobian(x, out) gives their derivatives by the slots, in compressed rows
 * (jacobian_start, jacobian_slot). Define BTTC_NO_MAIN to leave the driver out. */

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
