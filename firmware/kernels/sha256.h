/* SHA-256 (FIPS 180-4). MicroPython's own allocates on every use, which is once for each packet. */

/* The fractional parts of the square and cube roots of the first primes */
static const uint32_t FIRST_STATE[8] = {
    0x6a09e667, 0xbb67ae85, 0x3c6ef372, 0xa54ff53a, 0x510e527f, 0x9b05688c, 0x1f83d9ab, 0x5be0cd19};
static const uint32_t ROUND_CONSTANTS[64] = {
    0x428a2f98, 0x71374491, 0xb5c0fbcf, 0xe9b5dba5, 0x3956c25b, 0x59f111f1, 0x923f82a4, 0xab1c5ed5,
    0xd807aa98, 0x12835b01, 0x243185be, 0x550c7dc3, 0x72be5d74, 0x80deb1fe, 0x9bdc06a7, 0xc19bf174,
    0xe49b69c1, 0xefbe4786, 0x0fc19dc6, 0x240ca1cc, 0x2de92c6f, 0x4a7484aa, 0x5cb0a9dc, 0x76f988da,
    0x983e5152, 0xa831c66d, 0xb00327c8, 0xbf597fc7, 0xc6e00bf3, 0xd5a79147, 0x06ca6351, 0x14292967,
    0x27b70a85, 0x2e1b2138, 0x4d2c6dfc, 0x53380d13, 0x650a7354, 0x766a0abb, 0x81c2c92e, 0x92722c85,
    0xa2bfe8a1, 0xa81a664b, 0xc24b8b70, 0xc76c51a3, 0xd192e819, 0xd6990624, 0xf40e3585, 0x106aa070,
    0x19a4c116, 0x1e376c08, 0x2748774c, 0x34b0bcb5, 0x391c0cb3, 0x4ed8aa4a, 0x5b9cca4f, 0x682e6ff3,
    0x748f82ee, 0x78a5636f, 0x84c87814, 0x8cc70208, 0x90befffa, 0xa4506ceb, 0xbef9a3f7, 0xc67178f2};

typedef struct {
    uint32_t state[8], words[16], bytes;
} sha256_t;

static uint32_t rotated(uint32_t word, int bits) {
    return word >> bits | word << (32 - bits);
}

static void compress(sha256_t *hash) {
    uint32_t *state = hash->state, *w = hash->words;
    uint32_t a = state[0], b = state[1], c = state[2], d = state[3];
    uint32_t e = state[4], f = state[5], g = state[6], h = state[7];
    for (int t = 0; t < 64; t++) {
        if (t >= 16) {
            uint32_t early = w[(t - 15) & 15], late = w[(t - 2) & 15];
            w[t & 15] += (rotated(early, 7) ^ rotated(early, 18) ^ early >> 3) + w[(t - 7) & 15] +
                         (rotated(late, 17) ^ rotated(late, 19) ^ late >> 10);
        }
        uint32_t first = h + (rotated(e, 6) ^ rotated(e, 11) ^ rotated(e, 25)) + ((e & f) ^ (~e & g)) +
                         ROUND_CONSTANTS[t] + w[t & 15];
        uint32_t second = (rotated(a, 2) ^ rotated(a, 13) ^ rotated(a, 22)) + ((a & b) ^ (a & c) ^ (b & c));
        h = g, g = f, f = e, e = d + first, d = c, c = b, b = a, a = first + second;
    }
    state[0] += a, state[1] += b, state[2] += c, state[3] += d;
    state[4] += e, state[5] += f, state[6] += g, state[7] += h;
}

static void add_bytes(sha256_t *hash, const uint8_t *data, int count) {
    for (int i = 0; i < count; i++) {
        uint32_t *word = &hash->words[hash->bytes >> 2 & 15];
        *word = (hash->bytes & 3 ? *word << 8 : 0) | data[i];
        if (!(++hash->bytes & 63)) {
            compress(hash);
        }
    }
}

static void add_byte(sha256_t *hash, uint8_t byte) {
    add_bytes(hash, &byte, 1);
}

/* Of a block of 64 bytes, followed by two parts. `digest` may be one of those. */
static void sha256(const uint8_t *block, const uint8_t *first, int first_bytes, const uint8_t *second,
                   int second_bytes, uint8_t *digest) {
    sha256_t hash;
    for (int i = 0; i < 8; i++) {
        hash.state[i] = FIRST_STATE[i];
    }
    hash.bytes = 0;
    add_bytes(&hash, block, 64);
    add_bytes(&hash, first, first_bytes);
    add_bytes(&hash, second, second_bytes);
    uint32_t bits = hash.bytes << 3;
    add_byte(&hash, 0x80);
    while ((hash.bytes & 63) != 56) {
        add_byte(&hash, 0);
    }
    for (int i = 0; i < 4; i++) { /* the high half of the length */
        add_byte(&hash, 0);
    }
    for (int shift = 24; shift >= 0; shift -= 8) {
        add_byte(&hash, bits >> shift);
    }
    for (int i = 0; i < 32; i++) {
        digest[i] = hash.state[i >> 2] >> (24 - 8 * (i & 3));
    }
}
