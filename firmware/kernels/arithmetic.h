/* Division, roots and exp from multiplications alone: on an ESP32 they would be library calls, which a native
   module cannot make. Each is right to about two units in the last place, for positive normal arguments. */

#include <stdbool.h>
#include <stdint.h>

#define SMALLEST_PIVOT 1e-30f
#define LARGEST_PIVOT 1e30f

typedef union {
    float value;
    uint32_t bits;
} word_t;

static float reciprocal(float x) {
    word_t guess = {x};
    guess.bits = 0x7EF311C7u - guess.bits;
    float y = guess.value;
    for (int step = 0; step < 3; step++) {
        y += y * (1.0f - x * y);
    }
    return y;
}

static float reciprocal_root(float x) {
    word_t guess = {x};
    guess.bits = 0x5F375A86u - (guess.bits >> 1);
    float y = guess.value;
    for (int step = 0; step < 3; step++) {
        y += 0.5f * y * (1.0f - x * y * y);
    }
    return y;
}

/* exp(-x) for x >= 0, as 2^-n exp(r) with |r| <= ln 2 / 2. ln 2 is split so that n ln 2 is exact. */
static float decay(float x) {
    if (!(x < 80.0f)) {
        return 0.0f;
    }
    int32_t n = (int32_t)(x * 1.44269504f + 0.5f);
    float r = ((float)n * 0.693359375f - x) - (float)n * 2.12194440e-4f;
    float series = 1.0f / 720 + r * (1.0f / 5040);
    series = 1.0f / 6 + r * (1.0f / 24 + r * (1.0f / 120 + r * series));
    word_t scale = {.bits = (uint32_t)(127 - n) << 23};
    return (1.0f + r * (1.0f + r * (0.5f + r * series))) * scale.value;
}
