/* Stands for your simulator: a coil spring that must be light, yet not sag, shear or surge.
 * It reads a point from the file that its last argument names, and prints one line. */
#include <stdio.h>

int main(int argc, char **argv) {
    double wire, coil;
    int turns;
    FILE *point = argc > 1 ? fopen(argv[argc - 1], "r") : NULL;
    if (!point || fscanf(point, "%lf %lf %d", &wire, &coil, &turns) != 3) {
        fputs("usage: spring FILE, which holds two diameters and the number of turns\n", stderr);
        return 1;
    }
    const double wire2 = wire * wire, wire3 = wire2 * wire;
    const double weight = (turns + 2) * coil * wire2;
    const double deflection = 1 - coil * coil * coil * turns / (71785 * wire2 * wire2);
    const double shear =
        coil * (4 * coil - wire) / (12566 * wire3 * (coil - wire)) + 1 / (5108 * wire2) - 1;
    const double surge = 1 - 140.45 * wire / (coil * coil * turns);
    const double width = (wire + coil) / 1.5 - 1;
    printf("%.17g %.17g %.17g %.17g %.17g\n", weight, deflection, shear, surge, width);
    return 0;
}
