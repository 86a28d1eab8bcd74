/* mote/kernels/plain_beliefs.py is the specification. */

#define MOST_STATES 12

static bool are_definite(const float *share, int count, int size) {
    float band[MOST_STATES * MOST_STATES];
    for (int belief = 0; belief < count; belief++) {
        share += size;
        for (int row = 0; row < size; row++) {
            for (int column = 0; column <= row; column++) {
                band[(row + 1) * (size - 1) + column] = *share++;
            }
        }
        if (!factor_band(band, size, size - 1)) {
            return false;
        }
    }
    return true;
}

static float worth(const float *belief, int size, int weighed) {
    float sum = 0.0f;
    for (int row = 0; row < weighed; row++) {
        sum += belief[size + (row * (row + 3) >> 1)];
    }
    return sum;
}

static float add_belief(float *heard, const float *own, const float *theirs, int size, int weighed, float weight) {
    if (weighed) {
        weight = worth(theirs, size, weighed) * reciprocal(worth(own, size, weighed));
    }
    for (int row = 0, at = size; row < size; row++) {
        for (int column = 0; column <= row; column++, at++) {
            float entry = weight * theirs[at];
            heard[at] += entry;
            heard[row] += entry * (theirs[column] - own[column]);
            if (row != column) {
                heard[column] += entry * (theirs[row] - own[row]);
            }
        }
    }
    return weight;
}
