#ifndef BTTC_NO_MAIN

#define N (UNKNOWNS + 1)
/* Times closer than this, in seconds, are the same instant. */
#define INSTANT 1e-9

static double x[SLOTS + 1], f[N];

static void *grow(void *block, size_t bytes) {
    block = realloc(block, bytes);
    if (!block) {
        fputs("error: out of memory\n", stderr);
        exit(1);
    }
    return block;
}

/* Sparse LU by rows, with threshold pivoting. Step k keeps its lower entries, then its upper ones. */
static struct entry { int column; double value; } *factors;
static int lower_start[N], upper_start[N], column_of_step[N];
static double pivot[N];
static double factored_for = NAN;

/* Factors the Jacobian of `newton`'s equations. */
static int factor(double weight) {
    static double values[ENTRIES + 1], work[N];
    static int step_of_column[N], is_listed[N], list[N], capacity;
    int used = 0;
    factored_for = NAN;
    jacobian(x, values);
    for (int k = 0; k < UNKNOWNS; k++) step_of_column[k] = N, is_listed[k] = 0, work[k] = 0;
#define ADD(column, amount) \
    do { \
        if (!is_listed[column]) is_listed[column] = 1, list[count++] = (column); \
        work[column] += (amount); \
    } while (0)
    for (int step = 0; step < UNKNOWNS; step++) {
        int row = pivot_row[step], count = 0, best = -1;
        if (used + N > capacity) factors = grow(factors, (size_t)(capacity = 2 * used + N) * sizeof *factors);
        if (row < STATES) ADD(row, -1.0);
        for (int k = jacobian_start[row]; k < jacobian_start[row + 1]; k++) {
            int column = unknown_of_slot[jacobian_slot[k]];
            if (column >= 0) ADD(column, row < STATES ? weight * values[k] : values[k]);
        }
        while (count > 0) {
            int first = 0;
            for (int k = 1; k < count; k++)
                if (step_of_column[list[k]] < step_of_column[list[first]]) first = k;
            int column = list[first], earlier = step_of_column[column];
            if (earlier == N) break;
            double multiple = work[column];
            list[first] = list[--count], is_listed[column] = 0, work[column] = 0;
            factors[used++] = (struct entry){column, multiple};
            for (int k = upper_start[earlier]; k < lower_start[earlier + 1]; k++)
                ADD(factors[k].column, -multiple * factors[k].value);
        }
        for (int k = 0; k < count; k++)
            if (fabs(work[list[k]]) > (best < 0 ? 0 : fabs(work[best]))) best = list[k];
        if (best < 0) return 0;
        if (fabs(work[pivot_column[step]]) >= 1e-3 * fabs(work[best])) best = pivot_column[step];
        column_of_step[step] = best, step_of_column[best] = step, pivot[step] = work[best];
        upper_start[step] = used;
        for (int k = 0; k < count; k++) {
            if (list[k] != best) factors[used++] = (struct entry){list[k], work[list[k]] / pivot[step]};
            is_listed[list[k]] = 0, work[list[k]] = 0;
        }
        lower_start[step + 1] = used;
    }
    factored_for = weight;
    return 1;
}

static void solve(const double *right, double *solution) {
    for (int step = 0; step < UNKNOWNS; step++) {
        double sum = right[pivot_row[step]];
        for (int k = lower_start[step]; k < upper_start[step]; k++) sum -= factors[k].value * solution[factors[k].column];
        solution[column_of_step[step]] = sum / pivot[step];
    }
    for (int step = UNKNOWNS - 1; step >= 0; step--)
        for (int k = upper_start[step]; k < lower_start[step + 1]; k++)
            solution[column_of_step[step]] -= factors[k].value * solution[factors[k].column];
}

/* Solves state = base + weight * derivative together with the algebraic equations. Gives up on a
 * correction longer than `reach`. */
static int newton(const double *base, double weight, double reach) {
    static double change[N];
    double previous = INFINITY;
    for (int iteration = 0; iteration < 30; iteration++) {
        double size = 0;
        residual(x, f);
        for (int k = 0; k < STATES; k++) f[k] = base[k] + weight * f[k] - x[slot_of_unknown[k]];
        if (!(fabs(weight - factored_for) <= 1e-6 * weight) && !factor(weight)) return 0;
        solve(f, change);
        for (int k = 0; k < UNKNOWNS; k++) {
            if (!isfinite(change[k])) return factored_for = NAN, 0;
            size = fmax(size, fabs(change[k]) / (1 + fabs(x[slot_of_unknown[k]])));
            x[slot_of_unknown[k]] -= change[k];
        }
        if (size < 1e-10) return 1;
        if (size > reach) return factored_for = NAN, 0;
        if (size > 0.05 * previous) factored_for = NAN;
        previous = size;
    }
    return 0;
}

/* One step of the three-stage, L-stable SDIRK method of order 3, halved where Newton's method fails. */
static int advance(double length, int halvings) {
    static const double gamma = 0.4358665215084590;
    static const double below[3][2] = {{0, 0}, {0.2820667392457705, 0}, {1.2084966491760101, -0.6443631706844691}};
    static double start[SLOTS + 1], base[N], slopes[3][N];
    memcpy(start, x, sizeof x);
    for (int stage = 0; stage < 3; stage++) {
        for (int k = 0; k < STATES; k++)
            base[k] = start[slot_of_unknown[k]] + length * (below[stage][0] * slopes[0][k] + below[stage][1] * slopes[1][k]);
        if (!newton(base, gamma * length, INFINITY)) {
            memcpy(x, start, sizeof x);
            return halvings < 12 && advance(length / 2, halvings + 1) && advance(length / 2, halvings + 1);
        }
        for (int k = 0; k < STATES; k++) slopes[stage][k] = (x[slot_of_unknown[k]] - base[k]) / (gamma * length);
    }
    return 1;
}

/* Sets a slot while the states hold, going halfway first where Newton's method fails. Short corrections
 * keep the solution from crossing to a mirror image, such as a negative magnitude. */
static int jump(int slot, double value, int halvings) {
    static double start[SLOTS + 1], base[N];
    memcpy(start, x, sizeof x);
    for (int k = 0; k < STATES; k++) base[k] = x[slot_of_unknown[k]];
    x[slot] = value;
    factored_for = NAN;
    if (newton(base, 0, halvings < 18 ? 0.25 : INFINITY)) return 1;
    memcpy(x, start, sizeof x);
    return halvings < 24 && jump(slot, (x[slot] + value) / 2, halvings + 1) && jump(slot, value, halvings + 1);
}

static int fail(double t) {
    int worst = 0;
    for (int k = 0; k < UNKNOWNS; k++)
        if (!(fabs(f[k]) <= fabs(f[worst])) && !isnan(f[worst])) worst = k;
    fprintf(stderr, "error: at t = %g s, equation %s did not converge\n", t, row_name[worst]);
    return 1;
}

static int usage(const char *argument) {
    fprintf(stderr, "error: cannot use `%s`\n", argument);
    fputs("options: --event 'SECONDS ACTION' --until SECONDS --sample SECONDS --step SECONDS\nactions:\n", stderr);
    for (int k = 0; k < ACTIONS; k++) fprintf(stderr, "  %s\n", action_name[k]);
    return 2;
}

static void print_row(double t) {
    static double row[COLUMNS + 1];
    outputs(x, row);
    printf("%.10g", t);
    for (int k = 0; k < COLUMNS; k++) printf(",%.12g", row[k]);
    putchar('\n');
}

struct event { double time; int action; };

int main(int argc, char **argv) {
    static struct event *events;
    double until = 10, sample = 0.01, step = 0.001, t = 0;
    int count = 0, next = 0;
    events = grow(NULL, (size_t)(argc + 1) * sizeof *events);
    for (int k = 1; k < argc; k += 2) {
        char *rest;
        if (k + 1 == argc) return usage(argv[k]);
        double seconds = strtod(argv[k + 1], &rest);
        if (rest == argv[k + 1] || !isfinite(seconds) || seconds < 0) return usage(argv[k + 1]);
        rest += strspn(rest, " ");
        if (!strcmp(argv[k], "--event")) {
            int action = 0, place = count++;
            while (action < ACTIONS && strcmp(action_name[action], rest)) action++;
            if (action == ACTIONS) return usage(argv[k + 1]);
            for (; place > 0 && events[place - 1].time > seconds; place--) events[place] = events[place - 1];
            events[place] = (struct event){seconds, action};
        } else if (*rest || seconds < 100 * INSTANT) return usage(argv[k + 1]);
        else if (!strcmp(argv[k], "--until")) until = seconds;
        else if (!strcmp(argv[k], "--sample")) sample = seconds;
        else if (!strcmp(argv[k], "--step")) step = seconds;
        else return usage(argv[k]);
    }

    memcpy(x, initial, sizeof x);
    putchar('t');
    for (int k = 0; k < COLUMNS; k++) printf(",%s", column_name[k]);
    putchar('\n');
    /* A sample at the instant of an event shows the values before it. */
    for (double row = 0; row * sample <= until + INSTANT; row++) {
        while (t < row * sample - INSTANT) {
            for (; next < count && events[next].time <= t + INSTANT; next++)
                if (!jump(action_slot[events[next].action], action_value[events[next].action], 0)) return fail(t);
            double end = next < count ? fmin(events[next].time, row * sample) : row * sample;
            double steps = fmax(1, ceil((end - t) / step - 1e-6));
            for (double done = 0; done < steps; done++)
                if (!advance((end - t) / steps, 0)) return fail(t + done * (end - t) / steps);
            t = end;
        }
        print_row(row * sample);
    }
    return fflush(stdout) != 0 || ferror(stdout);
}

#endif
