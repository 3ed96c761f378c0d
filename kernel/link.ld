/* The kernel image: loaded at 1 MiB, or where boot.S says, and mapped one to one. */
ENTRY(boot_entry)

PHDRS {
    code PT_LOAD FLAGS(5);
    data PT_LOAD FLAGS(6);
    note PT_NOTE;
}

SECTIONS {
    . = DEFINED(load_address) ? load_address : 0x100000;
    image_start = .;
    .head : { KEEP(*(.head)) } :code
    .note : { KEEP(*(.note.Xen)) } :code :note
    .text : { *(.text .text.*) *(__managedcode) *(__unbox) } :code
    .rodata : { *(.rodata .rodata.*) } :code

    . = ALIGN(4096);
    .data : { *(.data .data.*) *(.got .got.plt) } :data
    /* One pointer to a ReadyToRun header for each NativeAOT object file. */
    .modules : ALIGN(8) {
        modules_start = .;
        KEEP(*(__modules))
        modules_end = .;
    } :data
    .bss : ALIGN(4096) {
        bss_start = .;
        *(.bss .bss.*) *(COMMON)
        . = ALIGN(4096);
    } :data
    image_end = .;
    image_bytes = image_end - image_start;

    /* Nothing unwinds, and stacks are scanned conservatively. */
    /DISCARD/ : { *(.eh_frame*) *(.dotnet_eh_table) *(.note.GNU-stack .note.gnu.*) *(.comment) }
}
