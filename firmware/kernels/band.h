/* mote/kernels/plain_band.py is the specification. */

static bool factor_band(float *entries, int size, int bandwidth) {
    for (int row = 0; row < size; row++) {
        float *own = entries + (row + 1) * bandwidth;
        int first = row > bandwidth ? row - bandwidth : 0;
        float pivot = own[row];
        for (int column = first; column < row; column++) {
            const float *above = entries + (column + 1) * bandwidth;
            float value = own[column];
            for (int k = first; k < column; k++) {
                value -= own[k] * above[k];
            }
            own[column] = value = value * above[column];
            pivot -= value * value;
        }
        if (!(pivot > SMALLEST_PIVOT && pivot < LARGEST_PIVOT)) {
            return false;
        }
        own[row] = reciprocal_root(pivot);
    }
    return true;
}

static void solve_band(const float *entries, float *vector, int size, int bandwidth) {
    for (int row = 0; row < size; row++) {
        const float *own = entries + (row + 1) * bandwidth;
        float value = vector[row];
        for (int column = row > bandwidth ? row - bandwidth : 0; column < row; column++) {
            value -= own[column] * vector[column];
        }
        vector[row] = value * own[row];
    }
    for (int row = size - 1; row >= 0; row--) {
        float value = vector[row];
        for (int below = row + bandwidth < size ? row + bandwidth : size - 1; below > row; below--) {
            value -= entries[(below + 1) * bandwidth + row] * vector[below];
        }
        vector[row] = value * entries[(row + 1) * bandwidth + row];
    }
}
