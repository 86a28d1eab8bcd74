// hashlib.sha256 (FIPS 180-4). Every packet needs it, so it must allocate as a board's does.
#include <math.h>
#include <string.h>

#include "py/runtime.h"

typedef struct {
    mp_obj_base_t base;
    uint32_t state[8];
    uint64_t length;
    uint8_t block[64];
    uint8_t unused[16];  // makes it 128 bytes on the heap, which is assumed for a board's
} sha256_t;

static uint32_t first_state[8], round_constants[64];

static uint32_t fraction_bits(long double root) {
    return (root - floorl(root)) * 0x1p32L;
}

static void find_constants(void) {
    for (int number = 2, found = 0; found < 64; number++) {
        int divisor = 2;
        while (number % divisor) {
            divisor++;
        }
        if (divisor == number) {
            if (found < 8) {
                first_state[found] = fraction_bits(sqrtl(number));
            }
            round_constants[found++] = fraction_bits(cbrtl(number));
        }
    }
}

static uint32_t turned(uint32_t word, int bits) {
    return word >> bits | word << (32 - bits);
}

static void compress(sha256_t *self) {
    uint32_t words[64], v[8];
    memcpy(words, self->block, sizeof self->block);
    memcpy(v, self->state, sizeof v);
    for (int t = 0; t < 64; t++) {
        if (t < 16) {
            words[t] = __builtin_bswap32(words[t]);
        } else {
            uint32_t far = words[t - 15], near = words[t - 2];
            words[t] = words[t - 16] + (turned(far, 7) ^ turned(far, 18) ^ far >> 3) + words[t - 7] +
                       (turned(near, 17) ^ turned(near, 19) ^ near >> 10);
        }
        uint32_t a = v[0], e = v[4];
        uint32_t sum = v[7] + (turned(e, 6) ^ turned(e, 11) ^ turned(e, 25)) + ((e & v[5]) ^ (~e & v[6])) +
                       round_constants[t] + words[t];
        uint32_t majority = (a & v[1]) ^ (a & v[2]) ^ (v[1] & v[2]);
        memmove(v + 1, v, 7 * sizeof *v);
        v[4] += sum;
        v[0] = sum + (turned(a, 2) ^ turned(a, 13) ^ turned(a, 22)) + majority;
    }
    for (int i = 0; i < 8; i++) {
        self->state[i] += v[i];
    }
}

static void add_byte(sha256_t *self, uint8_t byte) {
    self->block[self->length++ % 64] = byte;
    if (self->length % 64 == 0) {
        compress(self);
    }
}

static mp_obj_t update(mp_obj_t self, mp_obj_t buffer) {
    mp_buffer_info_t data;
    mp_get_buffer_raise(buffer, &data, MP_BUFFER_READ);
    for (size_t i = 0; i < data.len; i++) {
        add_byte(self, ((uint8_t *)data.buf)[i]);
    }
    return mp_const_none;
}
static MP_DEFINE_CONST_FUN_OBJ_2(update_obj, update);

static mp_obj_t digest(mp_obj_t object) {
    sha256_t *self = object;
    uint64_t bits = 8 * self->length;
    add_byte(self, 0x80);
    while (self->length % 64 != 56) {
        add_byte(self, 0);
    }
    for (int shift = 56; shift >= 0; shift -= 8) {
        add_byte(self, bits >> shift);
    }
    uint32_t words[8];
    for (int i = 0; i < 8; i++) {
        words[i] = __builtin_bswap32(self->state[i]);
    }
    return mp_obj_new_bytes((uint8_t *)words, sizeof words);
}
static MP_DEFINE_CONST_FUN_OBJ_1(digest_obj, digest);

static mp_obj_t make(const mp_obj_type_t *type, size_t count, size_t keywords, const mp_obj_t *arguments) {
    if (!first_state[0]) {
        find_constants();
    }
    sha256_t *self = mp_obj_malloc(sha256_t, type);
    memcpy(self->state, first_state, sizeof first_state);
    self->length = 0;
    if (count) {
        update(self, arguments[0]);
    }
    return self;
}

static const mp_rom_map_elem_t methods[] = {
    {MP_ROM_QSTR(MP_QSTR_update), MP_ROM_PTR(&update_obj)},
    {MP_ROM_QSTR(MP_QSTR_digest), MP_ROM_PTR(&digest_obj)},
};
static MP_DEFINE_CONST_DICT(sha256_locals, methods);
static MP_DEFINE_CONST_OBJ_TYPE(sha256_type, MP_QSTR_sha256, MP_TYPE_FLAG_NONE, make_new, make, locals_dict, &sha256_locals);

static const mp_rom_map_elem_t members[] = {{MP_ROM_QSTR(MP_QSTR_sha256), MP_ROM_PTR(&sha256_type)}};
static MP_DEFINE_CONST_DICT(hashlib_globals, members);
const mp_obj_module_t hashlib_module = {{&mp_type_module}, (mp_obj_dict_t *)&hashlib_globals};
MP_REGISTER_MODULE(MP_QSTR_hashlib, hashlib_module);
