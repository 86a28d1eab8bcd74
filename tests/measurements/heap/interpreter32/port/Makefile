# make SOURCE=<MicroPython> BUILD=<folder>; BUILD/rom_names.h lists more names for the ROM.
include $(SOURCE)/py/mkenv.mk
PROG = micropython32
QSTR_DEFS = $(BUILD)/rom_names.h
include $(TOP)/py/py.mk

# SSE rounds every result to float32, where the x87 would keep more digits than a board does.
CFLAGS += -m32 -msse2 -mfpmath=sse -std=gnu99 -O1 -DNDEBUG -fno-pie -I. -I$(BUILD) -I$(TOP)
LDFLAGS += -m32 -no-pie -lm
SRC_C = main.c host.c hashlib.c
SRC_QSTR += $(SRC_C)
OBJ = $(PY_CORE_O) $(addprefix $(BUILD)/, $(SRC_C:.c=.o))
include $(TOP)/py/mkrules.mk
