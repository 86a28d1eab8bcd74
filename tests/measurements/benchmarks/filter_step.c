/* The arithmetic of one filter step on 8 x 8 points and eight shares, with no interpreter. Prints its µs. */

#include <stdio.h>
#include <string.h>
#include <time.h>

#include "arithmetic.h"
#include "arrays.h"
#include "band.h"
#include "field.h"

enum { SIDE = 8, SIZE = 64, BANDWIDTH = 9, BAND = 640, PAIR = 303, SHARES = 8, STEPS = 20000 };
static const int32_t OFFSETS[] = {0, 1, 8, 9};
float shares[SHARES][PAIR], pair[PAIR], before[PAIR], heard[PAIR], row[SIZE], estimate[SIZE], pull[SIZE];
float prior[BAND], band[BAND], faded;

static float largest_prior_share(const float *factor, const float *prior, int size, int bandwidth) {
    float largest = 0.0f;
    for (int at = bandwidth; at < size * (bandwidth + 1); at += bandwidth + 1) {
        float share = factor[at] * factor[at] * prior[at];
        largest = share > largest ? share : largest;
    }
    return largest;
}

static void step(void) {
    for (int k = 0; k < SHARES; k++) {
        blend(heard, 1, shares[k] + 1, 1.0f / 9, PAIR - 1);
    }
    memcpy(before, pair, sizeof pair);
    blend(pair + 1, 0.01f, heard, 0.1f, PAIR - 1);
    blend(heard, 0, heard, 0, PAIR - 1);
    blend(row, 0, row, 0, SIZE);
    add_point(row, SIDE, SIDE, 6.2f, 5.9f, 1);
    add_reading(pair, row, SIZE, OFFSETS, 4, 20, 1);
    blend(band, 0, prior, 1, BAND);
    const float *diagonal = pair + 1 + SIZE;
    for (int k = 0; k < 4; diagonal += SIZE - OFFSETS[k++]) {
        add_diagonal(band + (OFFSETS[k] + 1) * BANDWIDTH, BANDWIDTH + 1, diagonal, SIZE - OFFSETS[k]);
    }
    add_diagonal(band + BANDWIDTH * BANDWIDTH + 1, BANDWIDTH + 1, diagonal - (SIZE - 9), SIZE - 9);
    if (factor_band(band, SIZE, BANDWIDTH)) {
        blend(estimate, 0, pull, 1, SIZE);
        blend(estimate, 1, pair + 1, 1, SIZE);
        solve_band(band, estimate, SIZE, BANDWIDTH);
        faded = largest_prior_share(band, prior, SIZE, BANDWIDTH);
    }
}

int main(void) {
    for (int point = 0; point < SIZE; point++) {
        float *own = prior + (point + 1) * BANDWIDTH + point;
        own[0] = 4.1f, own[-1] = point % SIDE ? -1 : 0, own[-SIDE] = point >= SIDE ? -1 : 0, pull[point] = 0.2f;
    }
    for (int k = 0; k < SHARES; k++) {
        blend(row, 0, row, 0, SIZE);
        add_point(row, SIDE, SIDE, 0.8f * k, 6.5f - 0.7f * k, 1);
        add_reading(shares[k], row, SIZE, OFFSETS, 4, 3.0f * k, 1);
    }
    clock_t began = clock();
    for (int count = 0; count < STEPS; count++) {
        step();
    }
    printf("%f\n", 1e6 * (clock() - began) / CLOCKS_PER_SEC / STEPS);
    return !(faded > 0);
}
