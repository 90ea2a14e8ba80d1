"""How a day departs from the station's own past, and why a figure of its quality is not known.

A departure names no date, so that one that lasts is the same condition from day to day.
"""

from acquisd.conditions.condition import SKIPPED, WARNING, Condition, Words


class SignalsWeaker(Condition):
    code = "signals-weaker"
    severity = WARNING
    is_alarming = True
    en = (
        "Signals are weaker than on earlier days, by up to {loss_db} dB, on {bands}. Check the "
        "antenna, its power supply, and the cable and its connectors for water or damage."
    )
    zh = (
        "{bands} 的信号比往日弱，最多低 {loss_db} dB。"
        "请检查天线及其供电，并查看电缆和接头是否进水或损坏。"
    )

    bands: tuple[str, ...]
    loss_db: float


class SomeBandsWeaker(SignalsWeaker):
    en = (
        "Signals are weaker than on earlier days, by up to {loss_db} dB, on {bands}, and other "
        "bands much less or not at all. Look for water in the cable, its connectors or the "
        "antenna, and for a new transmitter nearby."
    )
    zh = (
        "{bands} 的信号比往日弱，最多低 {loss_db} dB，其他频段则变化很小。"
        "请查看电缆、接头或天线是否进水，以及附近是否有新的发射源。"
    )


class SignalsDisturbed(Condition):
    code = "signals-disturbed"
    severity = WARNING
    is_alarming = True
    en = (
        "All satellites were weaker or lost at once on {bands}, for {hours} h between "
        "{from_hour:02d}:00 and {until_hour:02d}:00 GPS time. Look for a source of interference "
        "that was on then. If it has not ended, check the antenna and its cable."
    )
    zh = (
        "GPS 时 {from_hour:02d}:00 至 {until_hour:02d}:00 之间有 {hours} 小时，{bands} 上所有卫星的"
        "信号同时变弱或丢失。请查找当时开启的干扰源；若仍未恢复，请检查天线及其电缆。"
    )

    bands: tuple[str, ...]
    hours: int
    from_hour: int
    until_hour: int


class SignalsLost(Condition):
    code = "signals-lost"
    severity = WARNING
    is_alarming = True
    en = (
        "Little or nothing came on {bands}, unlike on earlier days. Check the receiver's tracking "
        "settings and licence, then the antenna, and look for interference on those bands."
    )
    zh = (
        "与往日不同，{bands} 几乎没有观测值。"
        "请检查接收机的跟踪设置和授权，再检查天线，并查找这些频段上的干扰。"
    )

    bands: tuple[str, ...]


class TrackingPoorer(Condition):
    code = "tracking-poorer"
    severity = WARNING
    is_alarming = True
    en = (
        "The receiver tracked {percent}% of what was visible, against {usual_percent}% on earlier "
        "days. Check its elevation mask and its choice of satellites, then the antenna and its "
        "cable."
    )
    zh = (
        "接收机只跟踪到可见卫星的 {percent}%，往日为 {usual_percent}%。"
        "请检查它的截止高度角和卫星选择，再检查天线及其电缆。"
    )

    percent: int
    usual_percent: int


class MultipathHigher(Condition):
    code = "multipath-higher"
    severity = WARNING
    is_alarming = True
    en = (
        "Code multipath is up to {percent}% higher than on earlier days, on {signals}. Look for "
        "new metal, glass, water or snow near the antenna, and check whether the receiver's code "
        "smoothing has changed."
    )
    zh = (
        "{signals} 的伪距多路径比往日最多高 {percent}%。"
        "请查看天线附近是否新增金属、玻璃、积水或积雪，并检查接收机的伪距平滑设置是否改变。"
    )

    signals: tuple[str, ...]
    percent: int


class SkyObstructed(Condition):
    code = "sky-obstructed"
    severity = WARNING
    is_alarming = True
    en = (
        "Satellites are newly lost to the {direction}, at azimuths {from_deg}° to {to_deg}° and "
        "elevations up to {below_deg}°. Look that way from the antenna, and remove what is in the "
        "way."
    )
    zh = (
        "{direction}方向（方位角 {from_deg}° 至 {to_deg}°，高度角 {below_deg}° "
        "以下）新出现卫星丢失。"
        "请从天线处朝该方向查看，并清除遮挡物。"
    )

    direction: Words
    from_deg: int
    to_deg: int
    below_deg: int


class SkyAttenuated(SkyObstructed):
    en = (
        "Signals are newly weaker by up to {loss_db} dB to the {direction}, at azimuths "
        "{from_deg}° to {to_deg}° and elevations up to {below_deg}°. Look that way for a tree or "
        "another obstruction, and for snow or dirt on that side of the antenna."
    )
    zh = (
        "{direction}方向（方位角 {from_deg}° 至 {to_deg}°，高度角 {below_deg}° "
        "以下）的信号新近变弱，"
        "最多低 {loss_db} dB。请查看该方向是否有树木等遮挡物，以及天线该侧是否有积雪或污物。"
    )

    loss_db: float


class QualityUnknown(Condition):
    code = "quality-unknown"
    severity = SKIPPED
    en = (
        "The station's position is unknown, and so are completeness and the figures above 10°. "
        "Add a navigation file of that day, or give a configuration with the position."
    )
    zh = (
        "测站位置未知，因此无法给出完整率和 10° 以上的各项指标。"
        "请加入当天的导航文件，或提供含有位置的配置。"
    )


class QualityWithoutOrbits(QualityUnknown):
    en = (
        "There are no orbits for most of the observations of {systems}, so their completeness and "
        "their figures above 10° are unknown. Add a navigation file of that day for those systems."
    )
    zh = (
        "{systems} 的大部分观测值没有对应的轨道，因此无法给出其完整率和 10° 以上的各项指标。"
        "请加入当天这些系统的导航文件。"
    )

    systems: tuple[str, ...]


class QualityOfUnsupportedSystems(QualityUnknown):
    en = "acquisd computes no orbits for {systems}, so their figures are for all elevations only."
    zh = "acquisd 不计算 {systems} 的轨道，因此只给出不分高度角的指标。"

    systems: tuple[str, ...]
