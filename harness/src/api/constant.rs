//! The constants that steps can name. A profile gives each its value.

use serde::{Deserialize, Serialize};

macro_rules! constants {
    ($($constant:ident $name:literal $about:literal;)*) => {
        /// A value that the target or the API decides.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
        pub enum Constant { $(#[doc = $about] $constant,)* }

        impl Constant {
            /// Every constant.
            pub const ALL: &[Constant] = &[$(Constant::$constant,)*];

            /// Its name in steps.
            pub fn name(self) -> &'static str {
                match self { $(Constant::$constant => $name,)* }
            }
        }
    };
}

constants! {
    Page "PAGE" "The page size.";
    Word "WORD" "The size of a pointer.";
    SizeMax "SIZE_MAX" "The largest value of the API's size type.";
    Int64Max "INT64_MAX" "The largest `int64_t`.";
    Largest "LARGEST" "The largest size that a MemAllocator serves.";
    HeapSize "HEAP_SIZE" "What `--heap-size` gives.";
    Room "ROOM" "The size of the heap, if that is known, and otherwise `--max-memory`.";
    Breadth "BREADTH" "0 in a plain check, 1 with `--thorough`, and more as a campaign goes on.";
    AutoExtend "AUTO_EXTEND" "libheap's flag for a heap that grows.";
    Reserved "Reserved" "No page rights.";
    Read "Read" "The right to read.";
    Write "Write" "The right to write.";
    ReadWrite "ReadWrite" "The rights to read and write.";
    Exec "Exec" "The right to execute.";
    Private "Private" "A mapping whose changes are its own.";
    Shared "Shared" "A mapping whose changes reach its file.";
    DontNeed "DontNeed" "The advice that a range's contents are no longer needed.";
    True "true" "1.";
    False "false" "0.";
}
