// Each source is a correct port until -DVARIANT=name turns on the one fault or legal oddity that
// IS(name) guards. zoo.yaml lists the variants.
#pragma once

#include <stdbool.h>

#ifndef VARIANT
#define VARIANT none
#endif

// A second fault, beside the first.
#ifndef SECOND
#define SECOND VARIANT
#endif

#define QUOTE(name) #name
#define NAME_OF(macro) QUOTE(macro)
#define NAMES(macro, text) (__builtin_strcmp(text, NAME_OF(macro)) == 0)
#define IS(name) ((NAMES(VARIANT, #name) || NAMES(SECOND, #name)) && variant_is_known())

// Only an IS() that matches defines this symbol, so a misspelt variant fails to link.
__asm__(".hidden known_variant\n.pushsection .rodata\n.long known_variant\n.popsection");

static inline bool variant_is_known(void) {
    __asm__(".set known_variant, 1");
    return true;
}
