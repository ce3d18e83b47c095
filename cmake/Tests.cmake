# ctest tries what `make install` would install, from a prefix inside the build folder. The full
# suite is `./gr-psdmap test`.

set(trial "${PROJECT_BINARY_DIR}/trial")
set(command "${trial}/bin/gr-psdmap")

add_test(NAME clean COMMAND "${CMAKE_COMMAND}" -E remove_directory "${trial}")
add_test(NAME install COMMAND "${CMAKE_COMMAND}" -E env --unset=DESTDIR
    "${CMAKE_COMMAND}" --install "${PROJECT_BINARY_DIR}" --prefix "${trial}" --component psdmap)
set_tests_properties(clean install PROPERTIES FIXTURES_SETUP installed)
set_tests_properties(install PROPERTIES DEPENDS clean)

file(GLOB examples CONFIGURE_DEPENDS RELATIVE "${PROJECT_SOURCE_DIR}/examples" examples/*.grc)
list(TRANSFORM examples PREPEND "${trial}/${examples_dir}/")

add_test(NAME doctor COMMAND "${command}" doctor)
add_test(NAME examples COMMAND "${command}" grcc -o "${trial}/compiled" ${examples})
add_test(NAME demo COMMAND "${command}" demo -o "${trial}/demo")
set_tests_properties(doctor examples demo PROPERTIES FIXTURES_REQUIRED installed)
