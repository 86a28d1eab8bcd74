// The choices of the ESP32's port that decide how large objects are and what is allocated.
#include <alloca.h>
#include <stddef.h>
#include <stdint.h>

#define MICROPY_CONFIG_ROM_LEVEL (MICROPY_CONFIG_ROM_LEVEL_EXTRA_FEATURES)
#define MICROPY_FLOAT_IMPL (MICROPY_FLOAT_IMPL_FLOAT)
#define MICROPY_LONGINT_IMPL (MICROPY_LONGINT_IMPL_MPZ)
#define MICROPY_ERROR_REPORTING (MICROPY_ERROR_REPORTING_NORMAL)
#define MICROPY_ENABLE_GC (1)
#define MICROPY_GC_SPLIT_HEAP (1)
#define MICROPY_GC_SPLIT_HEAP_AUTO (1)
#define MICROPY_PERSISTENT_CODE_LOAD (1)
#define MICROPY_EMIT_X86 (1)
#define MICROPY_NLR_SETJMP (0)
#define MICROPY_READER_POSIX (1)
#define MICROPY_PY_SYS_PLATFORM "esp32"
#define MICROPY_ALLOC_PATH_MAX (256)

// What would need more of MicroPython's source than py/, or a console.
#define MICROPY_HELPER_REPL (0)
#define MICROPY_KBD_EXCEPTION (0)
#define MICROPY_ENABLE_SCHEDULER (0)
#define MICROPY_STACK_CHECK (0)
#define MICROPY_USE_INTERNAL_PRINTF (0)
#define MICROPY_PY_BUILTINS_HELP (0)
#define MICROPY_PY_BUILTINS_INPUT (0)
#define MICROPY_PY_SYS_STDFILES (0)
#define MICROPY_PY_UCTYPES (0)
#define MICROPY_PY_SYS_PS1_PS2 (0)

void *commit_machine_code(void *code, size_t length, void *relocations);
#define MP_PLAT_COMMIT_EXEC commit_machine_code
void *claim_area(size_t bytes);
void return_area(void *area);
#define MP_PLAT_ALLOC_HEAP claim_area
#define MP_PLAT_FREE_HEAP return_area
#define MP_STATE_PORT MP_STATE_VM

typedef int32_t mp_int_t;
typedef uint32_t mp_uint_t;
typedef long mp_off_t;
