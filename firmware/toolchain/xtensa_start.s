# The entry of xtensa_host.c, and Linux's system calls.
	.literal_position
	.literal .Lrun, run
	.text
	.global _start
	.p2align 2
_start:
	l32r a4, .Lrun
	callx4 a4

	.global system_call
	.p2align 2
system_call:
	entry a1, 32
	or a6, a3, a3
	or a3, a4, a4
	or a4, a5, a5
	syscall
	retw
