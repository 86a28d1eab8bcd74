"""Attributes that objects of MicroPython's own have, and which the build must therefore not rename."""

import array
import collections
import io

_TYPES = (str, bytes, bytearray, memoryview, list, tuple, dict, set, int, float, slice, range, property)
_MORE_TYPES = (array.array, collections.deque, io.BytesIO, io.StringIO, OSError, StopIteration)
_BOARD = """
    active add_peer any atten block buffer channel close config deinit del_peer digest feed flush freq
    get_peer get_peers init ioctl ipoll irecv irq isconnected mod_peer modify off on peer_count peers_table
    poll read read_u16 read_uv readfrom readfrom_into readfrom_mem readfrom_mem_into readinto readline recv
    recvinto register scan send sendbreak set_pmk start stats status stop throw toggle txdone unregister
    update value width write write_readinto writeto writeto_mem writevto disconnect datetime memory
"""
BOARD_ATTRIBUTES = frozenset(_BOARD.split())
ATTRIBUTES = BOARD_ATTRIBUTES.union(*map(dir, _TYPES + _MORE_TYPES))
_CONTAINER = "add append appendleft copy extend get insert items keys pop popleft setdefault update values"
CONTAINER_METHODS = frozenset(_CONTAINER.split())
# Modules whose functions return only the types above.
PLAIN_MODULES = ("array", "binascii", "gc", "json", "math", "micropython", "random", "struct", "time")

# Names that every board has in ROM, and that mean nothing special as a global or on an object of ours.
_IN_ROM = """
    acos acosh appendleft asin asinh atan atanh byteorder calcsize center copysign cosh difference
    difference_update discard endswith erf erfc expm1 fabs factorial fmod frexp fromhex fromkeys gamma
    getvalue heap_lock heap_unlock imag intersection intersection_update isalpha isclose isdigit isdisjoint
    isenabled isinf islower isnan isspace issubset issuperset isupper ldexp lgamma log2 lower lstrip maxsize
    modf opt_level partition popitem popleft qstr_info real reverse rindex rpartition rsplit rstrip
    setdefault sinh splitlines stack_use symmetric_difference tanh tau tell trunc union upper version_info
    NoneType OrderedDict argv big bound_method closure degrees deleter dict_view doc generator getter iterator
    namedtuple radians setter
"""
ROM_NAMES = tuple(_IN_ROM.split())
