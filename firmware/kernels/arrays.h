/* mote/kernels/plain_arrays.py is the specification. */

static void blend(float *y, float keep, const float *x, float weight, int count) {
    if (keep == 0.0f) {
        for (int i = 0; i < count; i++) {
            y[i] = weight == 0.0f ? 0.0f : weight * x[i];
        }
    } else {
        for (int i = 0; i < count; i++) {
            y[i] = keep * y[i] + weight * x[i];
        }
    }
}

static bool within(const float *x, int count, float low, float high) {
    for (int i = 0; i < count; i++) {
        if (!(x[i] >= low && x[i] <= high)) {
            return false;
        }
    }
    return true;
}

static float total(const float *x, int count) {
    float sum = 0.0f;
    for (int i = 0; i < count; i++) {
        sum += x[i];
    }
    return sum;
}
