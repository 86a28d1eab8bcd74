/* mote/kernels/plain_leaks.py is the specification. */

#define FARTHEST_OFF_AXIS 60.0f

typedef struct {
    float x_m, y_m, z_m, east, north, onset_per_m, width_m2, widening, depth_m2, deepening, scale;
} shape_t;

static void add_plume(float *seen, const float *place_m, const shape_t *shape) {
    float dx_m = shape->x_m - place_m[0], dy_m = shape->y_m - place_m[1];
    float along_m = dx_m * shape->east + dy_m * shape->north;
    float onset = 0.5f + along_m * shape->onset_per_m;
    if (!(onset > 0.0f)) {
        return;
    }
    onset = onset < 1.0f ? onset : 1.0f;
    float across_m = dx_m * shape->north - dy_m * shape->east;
    float along_m2 = along_m > 0.0f ? along_m * along_m : 0.0f;
    float per_y_m = reciprocal_root(shape->width_m2 + shape->widening * along_m2);
    float off_axis = (across_m * per_y_m) * (across_m * per_y_m);
    if (off_axis > FARTHEST_OFF_AXIS) {
        return;
    }
    float per_z_m = reciprocal_root(shape->depth_m2 + shape->deepening * along_m2);
    float above = (shape->z_m - place_m[2]) * per_z_m, mirrored = (shape->z_m + place_m[2]) * per_z_m;
    float both = decay(0.5f * (off_axis + above * above)) + decay(0.5f * (off_axis + mirrored * mirrored));
    float gain = shape->scale * onset * onset * both * per_y_m * per_z_m;
    seen[0] += gain;
    seen[1] += gain * off_axis;
}

static void add_to_slice(float *entries, int per_slice, const float *seen, int count, int stride, float excess_ppm) {
    for (int candidate = 0; candidate < count; candidate += stride, entries++) {
        float gain = seen[2 * candidate];
        entries[0] += gain * gain;
        entries[per_slice] += gain * seen[2 * candidate + 1];
        entries[2 * per_slice] += gain * excess_ppm;
    }
}
