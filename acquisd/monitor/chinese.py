"""Each sentence that a status can hold, and its Chinese.

`{}` stands for a part that varies. Such a part is looked up in its turn, and kept if it is not here.
"""

# ruff: noqa: E501 (a sentence and its translation share a line)

_TABLE = """
# The headline, and `acquisd status`
All is well. | 一切正常。
Working, but needs a look. | 运行中，但有情况需要留意。
Other problems: {}. | 另有 {} 个故障。
Other warnings: {}. | 另有 {} 条警告。
acquisd is not running on {}. | acquisd 没有运行（数据目录 {}）。
Start it with `{}`. | 请用 `{}` 启动。
acquisd is running, but gives no status. | acquisd 在运行，但没有给出状态。
Unless it has just started, check its disk and its log, and restart it. | 若不是刚刚启动，请检查磁盘和日志，然后重启。

# The link
{} is not open yet. | {} 尚未打开。
Cannot open {}. | 无法打开 {}。
It does not exist. | 该设备不存在。
Plug the receiver in, or correct receiver.port. | 请插好接收机，或改正 receiver.port。
Permission is denied. | 没有权限。
Add this user to the port's group, usually dialout. | 请把本用户加入串口所属的组（通常是 dialout）。
Is it a serial port? | 请确认它是串口。
It is held by {}. | 它被 {} 占用。
{} (process {}) | {}（进程 {}）
{} (process {}) and {} | {}（进程 {}）和 {}
Stop that program, or make it leave this port alone. | 请停止该程序，或让它不再使用这个串口。
Another program holds it, probably {}. | 它被别的程序占用，很可能是 {}。
Make it leave this port alone. | 请让该程序不再使用这个串口。
Another program holds it. | 它被别的程序占用。
Find it with `{}`, and stop it. | 请用 `{}` 找出并停止该程序。
Cannot connect to {}: {}. | 无法连接 {}：{}。
Check the address, the network, and that no other client is connected. | 请检查地址和网络，并确认没有别的客户端连着。
{} has gone. | {} 已断开。
Check the {} and the power. | 请检查{}和电源。
cable | 线缆
network | 网络
The link to the receiver was broken for {} s, and is back. | 与接收机的连接曾中断 {} 秒，现已恢复。
If that happens often, check the cable and the power. | 若经常如此，请检查线缆和电源。
{} is also open in {}, which may take its bytes. | {} 同时被 {} 打开，数据可能被它读走。
The line is {} full at {} baud. | 线路负载已达 {}（波特率 {}）。
Raise the receiver's baud rate, lower receiver.rate, or turn off messages that are not used. | 请提高接收机的波特率、调低 receiver.rate，或关闭用不到的消息。
Epochs are being lost: {} since the start. | 正在丢失历元：启动以来共 {} 个。
Check the line's load, the cable and the antenna. | 请检查线路负载、线缆和天线。
Damaged frames dropped in the last ten minutes: {}. | 最近十分钟丢弃了 {} 个损坏的数据帧。
Check the cable, its plugs and the baud rate. | 请检查线缆、接头和波特率。
So few do no harm. | 数量很少，不必处理。
The receiver sends messages that are not used: {}. | 接收机发来了用不到的消息：{}。
The journal keeps them. | 它们保存在原始记录中。
Turn them off only if the line is too full. | 只有线路过载时才需要关闭它们。
No observations are arriving. | 收不到观测数据。
Check the antenna, the baud rate and the receiver. | 请检查天线、波特率和接收机。

# The receiver's set-up
The receiver speaks {}, not {}. | 接收机使用的协议是 {}，不是 {}。
Correct receiver.protocol. | 请改正 receiver.protocol。
Bytes arrive, but no valid frame. | 收到了字节，但没有有效的数据帧。
Check the receiver's protocol and baud rate. | 请检查接收机的协议和波特率。
Bytes arrive, but no valid frame at {} baud. | 收到了字节，但在波特率 {} 下没有有效的数据帧。
Try receiver.baud: auto. | 请试试 receiver.baud: auto。
The receiver is silent and does not answer. | 接收机没有输出，也不应答。
Check its power, cable and baud rate. | 请检查它的电源、线缆和波特率。
The receiver is silent, and receiver.set_up is false. | 接收机没有输出，而 receiver.set_up 为 false。
Set the receiver up yourself. | 请自行设置接收机。
The receiver refused the request for {}: {}. | 接收机拒绝了设置请求（{}）：{}。
The receiver did not answer the request for {}. | 接收机没有应答设置请求（{}）。
this model or firmware does not support it (UBX-ACK-NAK) | 该型号或固件不支持（UBX-ACK-NAK）
no reason | 未说明原因
observations | 观测数据
{} ephemerides | {} 星历
GPS ephemerides and its version | GPS 星历和版本信息
ephemerides, the ionosphere model and UTC | 星历、电离层模型和 UTC
the ionosphere model and UTC | 电离层模型和 UTC
its position | 位置
SBF output | SBF 输出
a rate of {} Hz | {} Hz 采样率
item {} of receiver.commands | receiver.commands 的第 {} 条

# Time and position
Repeated or late epochs dropped in the last ten minutes: {}. | 最近十分钟丢弃了 {} 个重复或迟到的历元。
Check that the receiver sends its observations in one message type only. | 请确认接收机只用一种消息输出观测数据。
Epochs with a wild date dropped in the last ten minutes: {}. | 最近十分钟丢弃了 {} 个日期异常的历元。
That is usual just after the receiver starts. | 接收机刚开机时这是正常的。
If it lasts, check the antenna, and restart the receiver. | 若一直如此，请检查天线并重启接收机。
The RTCM stream has given no date yet. | RTCM 数据流还没有给出日期。
Have the receiver send message 1013 or ephemerides. | 请让接收机输出 1013 消息或星历。
The data are dated {}, a multiple of 1024 weeks from today. | 数据的日期是 {}，与今天相差 1024 周的整数倍。
If they are new, set receiver.week_rollovers to {}. | 若这是实时数据，请把 receiver.week_rollovers 设为 {}。
station.position is {} km from the measured position: latitude {}, longitude {}, height {} m. | station.position 与实测位置相距 {} 千米。实测纬度 {}，经度 {}，高程 {} 米。
Latitude and longitude are swapped. | 纬度和经度填反了。
Correct it, or remove it. | 请改正或删去这一项。

# Signals and products
TEC is 999. | TEC 无有效值（记为 999）。
The receiver sends no ephemerides. | 接收机没有输出星历。
Turn on its RAWEPHEM, GPSEPHEM or SFRBX output. | 请打开它的 RAWEPHEM、GPSEPHEM 或 SFRBX 输出。
The station's position is not known yet. | 还不知道台站的位置。
Set it in the configuration. | 请在配置文件中填写。
No satellite is tracked on two frequencies. | 没有一颗卫星有双频观测。
Check that the receiver, its antenna and its licence cover L2 or L5. | 请确认接收机、天线和授权支持 L2 或 L5。
Fewer than {} satellites are usable on two frequencies. | 可用的双频卫星少于 {} 颗。
Check the antenna, its cable and its view of the sky. | 请检查天线和馈线，并确认天空没有遮挡。
The receiver gave no observations. | 接收机没有给出观测数据。
The estimate is below zero. | 估计值小于零。
If that lasts, check the antenna for reflections. | 若一直如此，请检查天线附近有无反射物。
The calibration has too little data so far. | 用于标定的数据还太少。
It improves by itself within an hour. | 一小时内会自行好转。
TEC and the position skip {}: no GLONASS channel number is known for them. | 计算 TEC 和位置时跳过了 {}：还不知道它们的 GLONASS 频道号。
Supply GLONASS ephemerides, or measurements that carry the number. | 请提供 GLONASS 星历，或带频道号的观测数据。
Satellites whose half cycle has stayed unresolved for five minutes: {}. | 有 {} 颗卫星的半周模糊度持续五分钟未能确定。
Those phases are flagged in RINEX and left out of TEC. | 这些相位在 RINEX 中加了标记，不用于计算 TEC。
If there are many, check the antenna and look for interference. | 若数量较多，请检查天线并排查干扰。
An hour has no RINEX file: no epoch fell on a multiple of {} s. | 有一个小时没有生成 RINEX 文件：没有历元落在 {} 秒的整数倍上。
Set the interval to 0 to keep every epoch. | 把 rinex.interval 设为 0 可保留全部历元。
Check too that the receiver tracks rinex.systems. | 也请确认接收机在跟踪 rinex.systems 所列的系统。
A RINEX file was not written: version 2.11 holds none of the signals received. | 有一个 RINEX 文件没有生成：2.11 版不支持收到的任何信号。
Choose version 3.05, or turn on GPS, GLONASS or Galileo in the receiver. | 请改用 3.05 版，或在接收机上打开 GPS、GLONASS 或 Galileo。
{} was not written: {} | {} 没有生成：{}
Products cannot be written. | 无法写入产品文件。
Products have stopped on a fault in acquisd: {}. | acquisd 内部出错，已停止生成产品：{}。
Please report it. | 请向开发者报告。

# The disk
The journal cannot be written: {}. | 无法写入原始记录：{}。
Check the disk. | 请检查磁盘。
Check the disk, its free space and permissions. | 请检查磁盘及其剩余空间和权限。
{} bytes from the receiver were lost while the disk took no writes. | 磁盘无法写入期间，丢失了接收机的 {} 字节数据。
Check the disk, then restart acquisd to end this warning. | 请检查磁盘，然后重启 acquisd 以消除本警告。
The data folder cannot be kept in order. | 无法整理数据目录。
{} has less than {} MB free. | {} 的剩余空间不足 {} MB。
The pipeline is stalled or behind, so its journal files cannot be deleted. | 数据处理停滞或落后，因此不能删除原始记录。
A data centre never deletes a product. | 数据中心从不删除产品。
Add space. | 请扩充磁盘空间。
Undelivered products will be deleted, oldest first. | 尚未送达的产品将被删除，从最旧的开始。
Make room, or get them delivered. | 请腾出空间，或尽快恢复传输。
Nothing more can be deleted. | 已没有可删除的文件。
Make room, or lower retention.min_free_mb. | 请腾出空间，或调低 retention.min_free_mb。
Undelivered products were deleted for want of space: see {}. | 因空间不足，已删除部分尚未送达的产品，清单见 {}。
Move that file away to end this warning. | 移走该文件即可消除本警告。
retention.product_days has no effect: a hub without destinations never deletes a product. | retention.product_days 不起作用：没有传输目的地的汇集站从不删除产品。
Remove the key. | 请删去这一项。
Files with a published name but other content are set aside in {}: {}. | 有文件与已发布的文件同名而内容不同，已另存到 {}，共 {} 个。
Check the station's code and the receiver's date, then move them away. | 请核对台站代码和接收机的日期，然后移走这些文件。
Damaged working files were rebuilt, and the old ones are in {}. | 损坏的工作文件已重建，旧文件在 {}。
Check the disk, then delete them. | 请检查磁盘，然后删除旧文件。
Set aside in {}: {}. | 已另存到 {}：{}。
Deal with each file, then move or delete it. | 请逐个处理这些文件，然后移走或删除。
The catalogue {} cannot be used: {}. | 文件索引 {} 无法使用：{}。
The daemon sets it aside and rebuilds it from the files. | 程序会把它另存，并根据现有文件重建。
{} is lost. | {} 已丢失。
The daemon rebuilds it. | 程序会自动重建。
Check that its disk has room and that we may write there. | 请确认磁盘有空间，且有写入权限。
{} has schema version {}, and this acquisd knows only {}. | {} 的结构版本是 {}，而本程序只支持到 {}。
A newer acquisd wrote it: install that one again. | 它由更新版本的 acquisd 写入，请重新安装那个版本。

# Destinations
{} files are waiting for {}. | 有 {} 个文件等待发往 {}。
They go by themselves while the link works. | 链路正常时会自动补传。
If the number does not fall, check the link's speed. | 若数量不见减少，请检查链路的速度。
Files that {} has refused: {}. | {} 拒收了 {} 个文件。
The log gives the reasons, and they are tried again each hour. | 原因见日志，每小时会重试一次。
{} was not delivered. | {} 未能送达。
{} has changed since it was published. | {} 在发布之后被改动过。
{} has shrunk since it was published. | {} 在发布之后变短了。
{} cannot be read: {}. | 无法读取 {}：{}。
Restore it. | 请恢复该文件。
{} turned us away ({}). | {} 拒绝登录（{}）。
{} turned us away. | {} 拒绝登录。
Check the username and password. | 请检查用户名和密码。
Check the username and {}. | 请检查用户名和{}。
key | 密钥
The certificate of {} is not trusted ({}). | {} 的证书不受信任（{}）。
Check the host's name and this machine's clock, and set ca_file if its authority is private. | 请检查主机名和本机时钟；若证书由私有机构签发，请设置 ca_file。
{} does not answer in time. | {} 应答超时。
Check the server, the network and any firewall. | 请检查服务器、网络和防火墙。
The connection to {} was lost. | 与 {} 的连接已断开。
If this goes on, check the network. | 若一直如此，请检查网络。
If this goes on, check the network, and that no other station or hub has our name. | 若一直如此，请检查网络，并确认没有别的台站或汇集站与本站同名。
Cannot reach {} ({}). | 无法连接 {}（{}）。
Check the address and port, the network, and that the server is running. | 请检查地址、端口和网络，并确认服务器在运行。
The password for {} has several lines. | {} 的密码有多行。
Leave only the password. | 请只保留密码本身。
{} cannot be used ({}). | {} 无法使用（{}）。
Set ca_file to a PEM certificate. | 请把 ca_file 设为 PEM 格式的证书。
TLS with {} failed. | 与 {} 建立 TLS 连接失败。
TLS with {} failed ({}). | 与 {} 建立 TLS 连接失败（{}）。
Check that the broker offers TLS on that port. | 请确认 MQTT 服务器在该端口提供 TLS。
Check that the server offers explicit TLS, version 1.2 or later. | 请确认服务器支持 1.2 或更高版本的显式 TLS。
{} does not let us read {}. | {} 不允许读取 {}。
Allow it in its ACL. | 请在它的访问控制列表（ACL）中放行。
The folder {} does not answer. | 目录 {} 没有响应。
Check its disk or its share. | 请检查它所在的磁盘或共享。
{} is not a folder that we may write. | {} 不是可写入的目录。
Check its permissions. | 请检查它的权限。
{} exists with other content. | {} 已存在，且内容不同。
{} exists, and cannot be compared. | {} 已存在，且无法比对。
{} on {} | {1} 上的 {0}
Move it away. | 请把它移走。
{} cannot serve us ({}). | {} 无法提供服务（{}）。
Check the FTP server. | 请检查 FTP 服务器。
{} does not let us {} ({}). | {} 不允许{}（{}）。
write {} | 写入 {}
read {} | 读取 {}
rename to {} | 改名为 {}
Check the account's permissions and free space there. | 请检查该账号在服务器上的权限和剩余空间。
{} refuses data connections. | {} 拒绝数据连接。
Open its passive ports to us. | 请向本站开放它的被动模式端口。
{} reports {} for an upload of {} bytes. | 上传了 {2} 字节，而 {0} 报告的是 {1}。
Check its free space, and that it leaves files named .*.part alone. | 请检查它的剩余空间，并确认它不会动名为 .*.part 的文件。
The hub {} says: {} | 汇集站 {} 答复：{}
The hub {} cannot take files: {} | 汇集站 {} 无法接收文件：{}
It cannot write to its disk. | 它无法写入磁盘。
See its log. | 请查看它的日志。
The archive already holds other content under this name. | 存档中已有同名而内容不同的文件。
Check the station's code and date; a deliberate reissue needs the next version digit. | 请核对台站代码和日期；若是有意重发，须使用下一个版本号。
The broker {} is up, but no hub answers. | MQTT 服务器 {} 正常，但没有汇集站应答。
Start the hub and check the broker's ACL, or set receipts: false if the far end is not acquisd. | 请启动汇集站并检查服务器的 ACL；若对方不是 acquisd，请设置 receipts: false。
The host key of {} is not trusted: {} does not list it. | {} 的主机密钥不受信任：{} 中没有它。
Have the server's owner confirm the key before you put it there. | 请先向服务器管理员核实，再添加该密钥。
{} shares no cipher or kind of host key with us. | {} 与本站没有共同的加密算法或主机密钥类型。
Check that {} lists its present keys. | 请确认 {} 中列有它现在的密钥。
The key in {} cannot be used ({}). | {} 中的密钥无法使用（{}）。
Give a private key, and its passphrase as the password if it has one. | 请提供私钥；若私钥有口令，请把口令填作密码。
{} cannot be read as a list of host keys. | 无法从 {} 读出主机密钥列表。
Check its permissions, and that it holds what ssh-keyscan prints. | 请检查它的权限，并确认内容是 ssh-keyscan 的输出。

# A hub's stations and maps
Silent stations: {} ({}). | {} 个台站失联（{}）。
Check their power and links, or leave retired ones out of the hub's stations. | 请检查它们的供电和网络；已停用的台站，请不要列在汇集站的 stations 中。
The hub is still looking for silent stations in its catalogue. | 汇集站仍在文件目录中查找失联的台站。
A daily map was not made. | 每日 TEC 地图未能生成。
It took over an hour. | 耗时超过一小时。
It was killed. | 进程被终止。
taking files | 开始接收文件
file archived | 文件已存档
not taken | 文件未被接收
waiting in case a file is unfinished | 文件可能尚未传完，等待中
map made | TEC 地图已生成

# Secrets and reloading
systemd has passed no credentials. | systemd 没有传入凭据。
Add LoadCredential={}:FILE to the service. | 请在服务中加上 LoadCredential={}:FILE。
{} is empty. | {} 是空的。
Write the secret into it. | 请把密码写入其中。
Say where the secret is: file:PATH, env:VARIABLE or credential:NAME. | 请指明密码的位置：file:PATH、env:VARIABLE 或 credential:NAME。
The environment variable {} is not set, or is empty. | 环境变量 {} 未设置或为空。
Set it. | 请设置它。
Check that it is there, and who may read it. | 请确认文件存在，且有读取权限。
{} is not UTF-8 text. | {} 不是 UTF-8 文本。
Save it as that. | 请以 UTF-8 编码保存。
The changed configuration is not in use. | 修改后的配置没有生效，仍在使用原来的配置。
{}: data_dir: A new folder needs a restart. | {}：更换 data_dir 需要重启。
Restart the service, or change it back to {} and reload. | 请重启服务，或改回 {} 后重新加载。
"""

# The system's own words, which stand in brackets, alone, or after a path
_CAUSES = {
    "No space left on device": "磁盘已满",
    "Read-only file system": "文件系统只读",
    "Input/output error": "读写错误",
    "Disk quota exceeded": "超出磁盘配额",
    "File too large": "文件过大",
    "Permission denied": "没有权限",
    "No such file or directory": "文件或目录不存在",
    "Connection refused": "连接被拒绝",
    "Network is unreachable": "网络不通",
    "No route to host": "找不到通往主机的路由",
    "Name or service not known": "主机名无法解析",
    "timed out": "超时",
    "Not a directory": "不是目录",
    "File exists": "已有同名文件",
}

CHINESE = (
    dict(line.split(" | ") for line in _TABLE.splitlines() if line and line[0] != "#")
    | _CAUSES
    | {f"{english}.": f"{chinese}。" for english, chinese in _CAUSES.items()}
    | {f"{{}}: {english}.": f"{{}}：{chinese}。" for english, chinese in _CAUSES.items()}
)
