<!-- A mirror ball and a glass ball on a checked floor. docs/mitsuba.md renders it. -->
<scene version="3.0.0">
    <default name="width" value="256"/>
    <default name="height" value="192"/>
    <integrator type="path"/>
    <sensor type="perspective">
        <float name="fov" value="40"/>
        <transform name="to_world"><lookat origin="1, -6, 2.2" target="0, 0, 0.6" up="0, 0, 1"/></transform>
        <film type="hdrfilm">
            <integer name="width" value="$width"/>
            <integer name="height" value="$height"/>
        </film>
    </sensor>
    <emitter type="constant"><rgb name="radiance" value="0.3, 0.35, 0.45"/></emitter>
    <shape type="sphere">
        <point name="center" x="-4" y="-3" z="6"/>
        <emitter type="area"><rgb name="radiance" value="40"/></emitter>
    </shape>
    <shape type="rectangle">
        <transform name="to_world"><scale value="5"/></transform>
        <bsdf type="diffuse">
            <texture type="checkerboard" name="reflectance">
                <rgb name="color0" value="0.7, 0.6, 0.5"/>
                <transform name="to_uv"><scale value="8"/></transform>
            </texture>
        </bsdf>
    </shape>
    <shape type="sphere">
        <point name="center" x="-0.9" y="0" z="0.8"/>
        <float name="radius" value="0.8"/>
        <bsdf type="conductor"><string name="material" value="Cu"/></bsdf>
    </shape>
    <shape type="sphere">
        <point name="center" x="0.9" y="-0.6" z="0.6"/>
        <float name="radius" value="0.6"/>
        <bsdf type="dielectric"/>
    </shape>
</scene>
