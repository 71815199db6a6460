# sbconform_add_test(TARGET [OPTION]...) checks a shared library under CTest, and leaves
# TARGET-junit.xml and TARGET-report.html in the build folder.
find_program(SBCONFORM sbconform REQUIRED)

function(sbconform_add_test target)
  add_test(
    NAME sbconform.${target}
    COMMAND ${SBCONFORM} $<TARGET_FILE:${target}> ${ARGN}
            --junit ${target}-junit.xml --html ${target}-report.html)
endfunction()
