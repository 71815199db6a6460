#ifndef SYMBOLS
#define SYMBOLS $SYMBOLS  // the unstripped build of the library, if that is stripped
#endif

// The library does not export its functions, so they are looked up in its symbol table.
static void *hidden(void *library, const char *name) {
    struct link_map *loaded;
    if (!library) library = dlopen(getenv("LD_PRELOAD"), RTLD_LAZY | RTLD_NOLOAD);
    if (!library || dlinfo(library, RTLD_DI_LINKMAP, &loaded)) return NULL;
    const char *files[] = {loaded->l_name, SYMBOLS};
    for (int n = 0; n < 2 && files[n]; n++) {
        int file = open(files[n], O_RDONLY);
        char *bytes = mmap(NULL, lseek(file, 0, SEEK_END), PROT_READ, MAP_PRIVATE, file, 0);
        if (close(file) || bytes == MAP_FAILED) continue;
        ElfW(Ehdr) *head = (void *)bytes;
        ElfW(Shdr) *sections = (void *)(bytes + head->e_shoff);
        for (ElfW(Shdr) *table = sections; table < sections + head->e_shnum; table++) {
            if (table->sh_type != SHT_SYMTAB) continue;
            ElfW(Sym) *symbols = (void *)(bytes + table->sh_offset);
            char *names = bytes + sections[table->sh_link].sh_offset;
            for (size_t i = 0; i < table->sh_size / sizeof *symbols; i++)
                if (symbols[i].st_shndx && !strcmp(names + symbols[i].st_name, name))
                    return (void *)(loaded->l_addr + symbols[i].st_value);
            return NULL;
        }
    }
    fputs("cannot check: the library is stripped; compile this with -DSYMBOLS='\"UNSTRIPPED.so\"'\n", stderr);
    _exit(177);
}

static void *lookup(void *library, const char *name) { return hidden(library, name) ?: dlsym(library, name); }
